"""Many runs: studies, their store and statistics, and the comparison with other optimisers."""
