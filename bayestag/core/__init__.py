"""What every layer uses: errors, checks, options, priors, units and results."""
