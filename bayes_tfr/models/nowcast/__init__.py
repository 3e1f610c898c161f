"""What births by month say of the TFR."""
