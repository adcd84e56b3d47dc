"""One library call for each job."""
