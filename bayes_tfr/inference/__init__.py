"""The one sampler call, and what comes of it: fits, forecasts and their storage."""
