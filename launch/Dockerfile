# From the project's root: docker build -f launch/Dockerfile -t YOUR-IMAGE .
FROM python:3.11
# GKE mounts the node's NVIDIA driver here, and sets no path to it.
ENV LD_LIBRARY_PATH=/usr/local/nvidia/lib64:/usr/local/nvidia/lib PATH=$PATH:/usr/local/nvidia/bin
COPY pyproject.toml constraints.txt README.md LICENSE /source/
COPY conf /source/conf
COPY envs /source/envs
COPY rlmsa /source/rlmsa
RUN pip install --no-cache-dir --constraint /source/constraints.txt /source
