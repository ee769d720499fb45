"""An export in; clean sums and an audit out."""
