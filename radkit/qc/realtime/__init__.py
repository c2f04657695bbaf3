"""The real-time check of Hung et al.: upper limits, and a code for each new hour."""
