"""From evaluated columns to a checked sample: its complete rows, totals, coding and blocks."""
