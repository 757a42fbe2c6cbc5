#!/usr/bin/env bash
# Fails if the exported Go API has broken since a released commit.
set -euo pipefail
cd "$(dirname "$0")/.."

released=(2ddfbce 49b9bfa)
module=$(go list -m)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
GOBIN=$scratch go install golang.org/x/exp/cmd/apidiff@v0.0.0-20261121134650-e1094eeca1b5

# apidiff names each internal package that it passes over.
apidiff() { "$scratch/apidiff" -m "$@" 2> >(grep -v '^Ignoring internal package' >&2); }

for commit in "${released[@]}"; do
  mkdir "$scratch/$commit"
  git archive "$commit" | tar -x -C "$scratch/$commit"
  (cd "$scratch/$commit" && apidiff -w "$scratch/$commit.api" "$module")
  breaks=$(apidiff -incompatible "$scratch/$commit.api" "$module")
  if [[ -n $breaks ]]; then
    printf 'The Go API of %s is broken:\n%s\n' "$commit" "$breaks" >&2
    exit 1
  fi
done
echo "The released Go API is whole."
