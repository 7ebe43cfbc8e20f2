"""Each file gives every model some methods, and answers the flags that ask for them."""
