"""Where and how work runs: options, the chunked scheduler and random seeds."""
