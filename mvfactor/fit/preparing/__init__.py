"""What comes before a fit: the views are sorted, admitted, and scaled without their outliers."""
