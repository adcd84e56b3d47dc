"""Results as files, figures and a report."""
