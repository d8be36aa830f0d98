# What the paper reports, as [quantity, value, tolerance]. A claim is 1 if it holds. Nothing is computed from these.
figure2.estimate_fitness: ["λs of the estimated strategy among ESS plants", 1, 0.01]
figure2.ess_uninvadable: ["Claim: nothing on the grid invades the ESS", 1, 0]
figure2.ess_flowers_later: ["Claim: three-year-olds flower larger at the stochastic ESS than as estimated", 1, 0]
figure2.stochastic_closer: ["Claim: for three-year-olds, the stochastic ESS beats the constant one as a prediction", 1, 0]
figure1.bimodal: ["Claim: sizes are bimodal", 1, 0]
figure1.recruits_dominate: ["Claim: recruits outnumber every other age", 1, 0]
figure1.quality_shift: ["Claim: survival raises mean quality", 1, 0]
