"""What is made of many fits, and the running of a job."""
