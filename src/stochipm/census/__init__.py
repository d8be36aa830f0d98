"""Reading, checking and simulating field censuses."""
