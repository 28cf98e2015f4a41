"""Plain values that every layer shares. Unknown numbers are NaN and unknown text is empty."""
