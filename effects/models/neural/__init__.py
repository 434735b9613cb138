"""The networks that the paper compares with, and the training that they share."""
