"""From failed minutes to faults with dates: a file for each way of finding them."""
