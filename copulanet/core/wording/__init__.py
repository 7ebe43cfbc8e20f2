"""What all results share when they are put into words: numbers, sections and warnings."""
