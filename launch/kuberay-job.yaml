# A sweep as a KubeRay job. Build the image from launch/Dockerfile, put its name and your bucket
# below, then: kubectl apply -f launch/kuberay-job.yaml
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: rlmsa-sweep
spec:
  entrypoint: >-
    rlmsa sweep +ablation=algorithms preset=cluster resources=cluster resources.autoscaling=true
    out=s3://YOUR-BUCKET/rlmsa/algorithms resume=auto
  # A job that fails gets a new cluster, on which resume=auto continues the run.
  backoffLimit: 2
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    # Ray does not start without a token. KubeRay 1.5.1 or later makes one and gives it to each pod.
    authOptions:
      mode: token
    enableInTreeAutoscaling: true
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"
      template:
        spec:
          containers:
            - name: ray-head
              image: YOUR-IMAGE
              # Only the head writes to storage. Give it credentials with, for example:
              #   kubectl create secret generic rlmsa-storage --from-env-file=aws.env
              envFrom:
                - secretRef: { name: rlmsa-storage, optional: true }
              resources:
                limits: { cpu: "2", memory: 8Gi }
    workerGroupSpecs:
      - groupName: workers
        replicas: 1
        minReplicas: 1
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: ray-worker
                image: YOUR-IMAGE
                resources:
                  limits: { cpu: "12", memory: 16Gi }

      # These start only if the entry point asks for them, with preset=large resources=gpu.
      - groupName: gpus
        replicas: 0
        minReplicas: 0
        maxReplicas: 2
        # With CPUs to offer, they would also start for a trial that the workers have no room for.
        rayStartParams:
          num-cpus: "0"
        template:
          spec:
            containers:
              - name: ray-gpu-worker
                image: YOUR-IMAGE
                resources:
                  limits: { cpu: "4", memory: 16Gi, nvidia.com/gpu: 1 }
