"""Small decision trees: the questions that they may ask, their file, and their use on newcomers."""
