"""Which branches to follow: where they start, where they meet, and whether any is missing."""
