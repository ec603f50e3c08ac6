"""Settings of the microphysics."""

from typing import Literal, Self

from pydantic import Field, model_validator

from pmt.config.section import Section

NeutrinoProcess = Literal[
    "direct_urca",
    "modified_urca",
    "nucleon_bremsstrahlung",
    "electron_bremsstrahlung",
    "neutron_pair_breaking",
    "proton_pair_breaking",
    "plasmon",
    "pair_annihilation",
    "synchrotron",
]
NeutronSinglet = Literal[
    "AWP2", "AWP3", "CCDK", "CLS", "GIPSF", "MSH", "SCLBL", "SFB", "WAP", "none"
]
NeutronTriplet = Literal["AO", "BEEHS", "EEHO", "EEHOr", "SYHHP", "T", "TTav", "TToa", "none"]
ProtonSinglet = Literal["AO", "BCLL", "BS", "CCDK", "CCYms", "CCYps", "EEHO", "EEHOr", "T", "none"]
EnvelopeName = Literal["ppp15", "ppp15-vigano21", "py01", "p03-iron", "p03-light", "pcy97", "gpe83"]


class MicrophysicsSettings(Section):
    """Conductivities, heat capacity, neutrinos, pairing and the envelope."""

    recipe: Literal["default", "vigano21"] = Field(
        "default",
        description="The formulas of the literature, or the variants in the code of Viganò et al.",
    )
    tabulate: bool = Field(True, description="If false, evaluate every formula in every cell.")
    impurity_profile: Literal["quadratic", "power-law"] = Field(
        "quadratic",
        description="From q_crust at 1e13 to q_pasta at 8e13 g/cm³; "
        "or (n_b / 2e-5 fm⁻³)^0.45, and q_pasta above 0.04 fm⁻³.",
    )
    q_crust: float = Field(
        1.0, ge=0, le=1e4, description="Impurity parameter below 1e13 g/cm³ (quadratic profile)."
    )
    q_pasta: float = Field(
        100.0, ge=0, le=1e4, description="Impurity parameter at the base of the crust."
    )
    neutron_singlet: NeutronSinglet = Field(
        "SFB", description="Gap of the neutrons in the crust, from Ho et al. 2015."
    )
    neutron_triplet: NeutronTriplet = Field(
        "TToa", description="Gap of the neutrons in the core, from Ho et al. 2015."
    )
    proton_singlet: ProtonSinglet = Field(
        "CCDK", description="Gap of the protons in the core, from Ho et al. 2015."
    )
    singlet_in_core: bool = Field(
        False,
        description="Whether core neutrons pair as singlets where that T_c is above the triplet's.",
    )
    proton_pair_breaking: Literal["page09", "ppp15"] = Field(
        "page09",
        description="Neutrinos from proton pairs: Page et al. 2009, or the weaker rate of "
        "Potekhin, Pons & Page 2015. The vigano21 recipe has the first only.",
    )
    triplet_pair_breaking: float | None = Field(
        None,
        ge=0,
        le=100,
        description="Coefficient of the neutrinos from triplet pairs. "
        "Left out, 0.7923, or 3.1752 with the vigano21 recipe.",
    )
    superfluid_phonons: bool | None = Field(
        None,
        description="Whether superfluid phonons carry heat in the inner crust. "
        "Left out, only with the vigano21 recipe.",
    )
    neutron_conduction: Literal["in-medium", "free-space"] = Field(
        "in-medium",
        description="The cross sections of Baiko et al. 2001 by which the core's neutrons conduct. "
        "The vigano21 recipe has its own.",
    )
    conduction_nuclei: Literal["eos", "smooth"] = Field(
        "eos",
        description="The nuclei on which the inner crust's electrons scatter: those of the "
        "equation of state, or the smooth composition of Gnedin et al. 2001, as in NSCool.",
    )
    neutrinos_off: tuple[NeutrinoProcess, ...] = Field(
        (), description="Neutrino processes to leave out."
    )
    envelope: EnvelopeName = Field(
        "ppp15", description="Relation between the temperatures at 1e10 g/cm³ and at the surface."
    )
    light_elements: float | None = Field(
        None,
        ge=0,
        le=1e-5,
        description="Light elements in the pcy97 or p03-light envelope, as g₁₄² ΔM/M. "
        "Left out, pcy97 is iron and p03-light is fully accreted.",
    )

    @model_validator(mode="after")
    def _light_elements_are_felt(self) -> Self:
        if self.light_elements and self.envelope not in ("pcy97", "p03-light"):
            raise ValueError(
                f'light_elements needs the envelope "pcy97" or "p03-light", not "{self.envelope}"'
            )
        return self

    @model_validator(mode="after")
    def _recipe_has_the_rate(self) -> Self:
        if self.recipe == "vigano21" and self.proton_pair_breaking != "page09":
            raise ValueError('the recipe "vigano21" needs proton_pair_breaking = "page09"')
        return self
