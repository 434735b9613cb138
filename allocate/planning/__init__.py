"""Plans and budget curves for people who fit in memory."""
