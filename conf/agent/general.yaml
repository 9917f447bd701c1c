name: general
screening: general
features: general
reward: cost_in_advance
network: { kind: priced, width: 32 }
