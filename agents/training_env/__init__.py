"""The environment that policies train on: its days, their augmentation and the shaped reward."""
