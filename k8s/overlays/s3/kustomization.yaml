# Data in S3, reached without keys through EKS's IAM roles for service accounts. Put in your own
# bucket, region and role.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: lhe

resources: [../../base]

configMapGenerator:
  - name: lhe-settings
    behavior: merge
    literals:
      - LHE_WAREHOUSE=s3://your-bucket/lakehouse
      - LANDING=s3://your-bucket/landing
      - AWS_REGION=eu-west-1

patches:
  - patch: |-
      apiVersion: v1
      kind: ServiceAccount
      metadata:
        name: lhe
        annotations:
          eks.amazonaws.com/role-arn: arn:aws:iam::111122223333:role/lhe
