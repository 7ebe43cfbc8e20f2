_target_: copulanet.training.ImageTask
features: combined # or combined-gaps, image, image-only, three-statistics, seven-statistics
components: 150
discriminants: 5
splits: ${sizes.${size}.splits}
train_share: 0.7
costs: [0.3, 3.0]
gammas: [0.02, 0.06, 0.2]
tuning: auto # which is once, on the first split; or each, for every split
tuning_folds: 10
calibration_folds: 3
fold_rows: null # tune and calibrate on at most this many of a split's training rows
skewness_power: 3.0
