"""From a forecast to what an office publishes: its variants, and the views of its expert panel."""
