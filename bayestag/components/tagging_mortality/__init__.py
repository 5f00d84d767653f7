"""Fish that die of being tagged, and the regression of returns on taggers and condition."""
