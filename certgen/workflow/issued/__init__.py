"""What is done with certificates once they are issued."""
