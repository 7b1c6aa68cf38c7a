"""What makes a mixture of count models quick to fit."""
