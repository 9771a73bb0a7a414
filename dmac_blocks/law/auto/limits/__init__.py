"""Keep the output limits: `outlook` and `forecast` look ahead, and `governor` acts."""
