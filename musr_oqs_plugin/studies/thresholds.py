"""Every threshold on which a conclusion rests, each with its source.

"Set by" names a benchmark. Its manual page gives the seeds that set the value, and the results on
others. A "convention" is a customary value, and a "judgement" has not been measured.
"""

# Which model fits

PER_PARAMETER = 8.0
"""The χ² that a model's score charges for each parameter. Among two dozen effects, chance gains
that much in about one series of ten: 24 × P(χ²₁ > 8) = 0.11."""

NOT_REJECTED = 40.0
"""How far a plausible model's score may lie above the best. At usual counts, a detail of the true
physics that no model has is worth tens in χ². Set by benchmarks/analyses.py."""

TOLD_APART = 16.0
"""How much worse every model without an effect must score, for the effect to be named as being in
the sample. Convention: 4σ."""

PRIOR_REACH = 3.0
"""The widths of its prior within which a fault of the instrument is believed. Convention: 3σ."""

DESCRIBES = 2.5
"""The χ²/ndf beyond which a model does not describe the data at all. Judgement: real magnets lie
far above it, and the crystals of benchmarks/analyses.py mostly below."""

LAST_TIME = 16.0
"""The µs at which an analysis ends by default. Under a thousandth of the muons live longer, and
stray counts come to matter: exp(−16/2.197) = 7 × 10⁻⁴."""

STEEPEST = 40.0
"""The highest E_a/k_B T at the highest temperature. Judgement: no real prefactor is e⁴⁰ times a
rate that muons can see."""

FASTEST, WIDTH_LIMITS = 2e3, (0.005, 8.0)
"""The highest hop rate and the range of Δ that a search considers, in 1/µs. Judgement."""

WEAK_PRIOR = 3.0
"""The width of a Gaussian prior on a parameter that the data may leave open, in units of its
typical size. Judgement."""

# How far a search goes. These are judgements, which benchmarks/analyses.py puts to the test.

MOST_TERMS = 10
"""The terms that a model may have, beside those that the user requires."""

LONGEST_STEP = 2.5
"""How far the score test may move a parameter, in units of its size."""

SLACK = 6.0
"""The χ² that a fit may gain beyond what the score test expects."""

HOPELESS = 400.0
"""The score by which a model may start behind the best, if a few terms are to bring it back."""

OTHER_DYNAMICS = 60.0
"""The same for a model that has the best one's terms already, and other dynamics."""

MEMORY_CHARGE = 6 * PER_PARAMETER
"""The most that the score charges for Λ's values."""

FAR_OFF = 2 * DESCRIBES
"""The χ²/ndf beyond which no other dynamics are worth a search."""

MANY_BOUND, BOUND_BETTER = 0.15, 2.0
"""The share of bound muons, and the factor by which they must lower χ², for a search to start with
them."""

# The range of the Arrhenius law

FEWEST_IN_LAW = 3
"""Points in a range: one more than the law has parameters, so that it is tested."""

MANY_TEMPERATURES = 7
"""From this many on a range needs one point more, since some three lie on a line by chance. Set by
benchmarks/law_choice.py."""

FEWEST_TEMPERATURES = 4
"""In an analysis, whose shared shape takes up one more. Judgement."""

LEAST_RISE = 2.0
"""The factor by which a hop rate must grow over its range. Judgement: a wrong model moves a fitted
rate by tens of percent."""

FOLLOWS = 0.005
"""The chance above which a scan's rates follow the law. Set by benchmarks/law_choice.py."""

FORGIVING = 8.0
"""The χ² over which the weight of a scan's other ranges falls by e. Set by
benchmarks/law_choice.py."""

BY_CHANCE = 1.0
"""The χ² that a point left out of a scan's range, or a plateau, gains by chance."""

SLOPE_SEEN = 3.0
"""The σ by which a scan's energy must lie above 0, for its rates to follow the law. Convention."""

LOGGED_MATTERS = 0.01
"""The relative distance of the logged temperatures from the set ones that is worth a finding.
Judgement."""

LAW_MISFIT, SPARE_PARAMETERS = 12.0, 3
"""The χ² that free rates may gain over an analysis's law, for each of their parameters and for so
many more. Set by benchmarks/analyses.py."""

# Sharing a scan's parameters

SHARING_ALLOWED = 0.005
"""The chance below which the data refuse it. Convention."""

LOOSE_RATE = 0.05
"""The median relative error of the hop rates from which it is suggested. Judgement."""

ALIKE = 4.0
"""The χ² within which two explanations with as many parameters fit equally well. Convention: 2σ."""

# What an analysis may claim

KNOWN = 0.5
"""The relative error below which a hop rate is known. Convention: 2σ from 0."""

MOSTLY_ACTIVATED = 0.5
"""The share of a hop rate that the Arrhenius term must give, for it to test that law. Judgement."""

FEWEST_NOT_EXPONENTIAL = 2
"""The activated temperatures that must differ from a plain exponential. One may do so by chance."""

MEASURABLE_RATES = 0.1, 10.0
"""The ν/Δ between which more counts would determine a hop rate. Judgement."""

Q_SHOWS_BEST = 2.0
"""The ν/Δ at which q is read. Judgement: the moving part is narrowed there, and the rest is not."""

EMULATOR_SHARE, LEAST_MISFIT = 1 / 3, 0.1
"""The share of a bad fit's excess χ² that the emulator's error may make, and the least excess of
χ²/ndf that is assumed for it. Judgement."""

SYSTEMATIC_MATTERS = 1.5
"""The statistical errors by which a fit's choices must move a value, to be named. Judgement."""

NARROWED = 4.0
"""The ν/Δ from which a moving field only makes an exponential, as electrons do. The Gaussian start
of the curve then lasts under 1/(4Δ), in which it loses under 6%."""

SLOW = 0.5
"""The ν/Δ that an upper limit must stay under, for "no diffusion". Judgement: from there on,
hopping removes the dip of the Kubo-Toyabe function."""

ONE_SIDED_95 = 1.645
"""The standard deviations from a value to its 95% upper limit. Convention."""

DECOUPLING = 100.0
"""The field in G that decouples nuclear fields, and hardly touches electronic relaxation.
Convention."""

LEAST_MOVING = 0.5
"""The q for which that limit holds. Judgement: published fits of ion conductors have 0.5 to 1."""

ALL_MOVES = 0.95
"""The q above which the host's nuclei could be too few to see. Judgement."""

CLEAR_FALL = 5.0
"""The σ by which a hop rate must fall on warming, to be taken for tunnelling. Convention."""

VAGUEST = 0.35
"""The relative error beyond which an energy says nothing. Convention: about 3σ from 0."""

WIDEST_SPREAD = 2.0
"""The factor by which the energies of models that are not told apart may differ. Judgement: the
best of them is then no more than a draw, as for ions in single file."""

HALVING = 15.0
"""The rise in score that halves the weight of a plausible model. Set by benchmarks/analyses.py."""

OF_SPREAD = 0.6
"""The share of the farthest weighted model's distance that is one error. Set by
benchmarks/analyses.py."""

WIDTH_IN_DOUBT = 2 * NOT_REJECTED
"""The score that a width which changes with temperature must gain, for the energy's error to be the
same on both sides. Set by benchmarks/analyses.py: on its crystals, whose width is constant, such a
width gains up to 40."""

WIDTH_BIAS = 0.09
"""The share by which an energy is too low on average, if its model has a width that changes with
temperature. It is the mean of ten such experiments in the setting set of benchmarks/analyses.py."""

WORTH_A_SIDE = 1.1
"""The factor by which the upper error must exceed the lower, to be given apart. Judgement."""

UNMODELLED, PER_END, PER_EXCESS = 0.055, 0.02, 0.3
"""The allowance for physics that no model has, as shares of the energy: always; for each end of the
series that leaves the law; and times the root of χ²/ndf − 1. Set by benchmarks/analyses.py."""

ON_A_LATTICE = 0.04
"""In place of UNMODELLED, for a model from a crystal structure. Judgement: a site or a filling that
is somewhat wrong moves the energy by a few percent. benchmarks/structures.py tests it."""

SCALES = (0.7, 1.25)
"""The believable range of a fitted width over the calculated one. Judgement: neighbours that move
out by 12% or in by 7% give these."""

COMMON_ISOTOPE = 0.1
"""The abundance from which an isotope's quadrupole coupling is tried. Judgement."""

SEEN_COUPLING = 0.02
"""The share of Δ² from which a host's quadrupole coupling is tried. Judgement."""

CROSSING_KNOWN = 0.25
"""The relative error below which the field of a level crossing is named. Convention: 4σ from 0."""

CLOSE_SITE, FAR_BEHIND = 150.0, 1000.0
"""The χ² within which a second muon site joins the search, which is the noise of quick tables, and
that within which a frozen crystal whose muons change site does. Judgement."""

RATE_UNMODELLED = 0.3
"""The allowance for unmodelled physics in ln ν and ln D, in a good fit. Judgement: what counts as a
hop differs from model to model."""

# Temperatures that are set aside

ABOUT_AS_GOOD = 1.5
"""The factor on the least excess of χ²/ndf within which fewer temperatures are preferred.
Judgement."""

STRAINED, RELIEF, ENOUGH = 0.5, 4.0, 0.15
"""The excess of χ²/ndf over 1 from which such temperatures are looked for, the factor by which it
must fall without them, and an excess that is not worth another one. Set by
benchmarks/analyses.py."""

WORTH_A_FIT = 2.0
"""The factor by which the score test must expect that excess to fall, for a fit. Judgement."""

SIMPLER = 4
"""The parameters that the rest must do without, if a good fit of all temperatures is to be given
up. Judgement: a curve or a step that takes up one faulty temperature has three."""

# Memory

AS_WELL = 6.0
"""For each temperature, and up to NOT_REJECTED, the χ² within which a model without memory does
about as well. Set by benchmarks/false_alarms.py."""

PER_KNOT = 1.0
"""The χ² that is charged for each of Λ's values in a series. It is what one gains by chance, and
more, since none is below 0."""

SEEN_BESIDE_ALL, BEYOND_DOUBT = 2.0, 5.0
"""The σ that Λ needs with all ordinary effects free, unless it has the second beside every pair: so
many can imitate any smooth curve. Set by benchmarks/false_alarms.py."""

PLAUSIBLE = 3.0
"""The width of the prior on an alternative's strength, in units of its trial value. Judgement."""

REFIT_WITHIN, REFIT_SHARE = 40.0, 0.4
"""An alternative is fitted in full if the score test leaves the memory no more than this χ², or no
more than this share of its gain. Judgement."""

CLOSE_CALL = 20.0
"""The margin in χ² below which the simulation checks such a fit on the emulator. Judgement."""

TO_BE_NAMED = 3.0
"""The χ² that each parameter of an alternative must gain, for that to be named. It chooses the
name, and never the verdict. Judgement."""

# What to measure next

RISE_SEEN = 2.0
"""The σ by which the rates must rise, for a plan to draw a law through them. Convention."""

EMULATED_UP_TO = 5.0
"""The emulator's error in χ² a run up to which a plan uses it. The slopes of a fast simulation are
no better."""

TELLING_RATES = 0.05, 10.0
"""The ν/Δ between which a temperature is advised. Judgement: below, hopping hardly changes the
spectrum, and above, only Δ²/ν shows."""

WELL_KNOWN = 0.2
"""The relative error that a rate must be expected to reach, if it is fitted on its own. Judgement:
beyond that χ² is no parabola, and the fitted error comes out several times larger."""

NEAR_CROSSING = 0.5, 1.3
"""The fields that are near a level crossing, over the field that a bare charge gives. Judgement:
screening puts real copper's at 0.8, and lithium's reaches a quarter of its field to either side."""

BEYOND = 0.25
"""The share by which advice may go beyond the measured temperatures, unless the cryostat's range is
given. Judgement."""

WORTH_MEASURING = 0.9
"""The factor by which a plan must lower the whole error, for an analysis that has
an energy to advise it. Judgement."""
