"""Sales in, weights out: what was on offer, the fit, the forecast check and the catalog."""
