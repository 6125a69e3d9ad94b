"""What is made of the draws and the model: one group of the result each."""
