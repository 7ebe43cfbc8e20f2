"""Training the convolutional selector, on samples that are drawn afresh at every step."""
