"""What all the models share: their interface, priors, array helpers and wording."""
