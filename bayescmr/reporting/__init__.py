"""Tables, figures, the report and the methods paragraph, made from ``results`` alone."""
