"""What the commands share: loading, checking, storing and resuming the jobs of a study."""
