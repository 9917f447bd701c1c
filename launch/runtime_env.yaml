# For nodes that have Ray but not rlmsa's other dependencies:
#   ray job submit --working-dir . --runtime-env launch/runtime_env.yaml -- python launch/sweep.py ...
pip:
  - alns==7.0.0
  - charset-normalizer==3.5.3
  - filelock==4.7.0
  - gymnasium==1.2.2
  - highspy==1.16.1
  - hydra-core==1.3.8
  - inflate64==1.0.4
  - Jinja2==3.1.6
  - llvmlite==0.50.0
  - matplotlib==3.11.2
  - numba==0.68.1
  - numpy==2.4.6
  - optuna==5.1.0
  - platformdirs==4.16.0
  - polars==2.2.0
  - psutil==7.2.2
  - pylmcf==1.3.0
  - python-calamine==0.11.0
  - rich==15.0.0
  - safetensors==0.8.0
  - scipy==1.17.1
  - tensorboard==2.22.0
  - torch==2.13.0
  - typer==0.29.5
  # With no version, this adds RLlib's dependencies to whichever Ray the cluster has.
  - ray[default,rllib]
config:
  # PyTorch is several gigabytes, which can take longer than Ray's ten minutes.
  setup_timeout_seconds: 3600
