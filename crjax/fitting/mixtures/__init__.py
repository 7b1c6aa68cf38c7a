"""The derivatives and the screening of starts that make mixtures of count models quick to fit."""
