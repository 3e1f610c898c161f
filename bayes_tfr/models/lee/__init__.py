"""The models of Lee (1993): the logistic ARMA, and the structural model."""
