"""From overrides and a user's files to one checked study."""
