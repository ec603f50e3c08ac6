"""The induction scheme of Viganò et al. 2021 (§3), on its doubled grid."""
