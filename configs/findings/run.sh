#!/bin/sh
# Every table and figure of docs/findings.md and docs/certify.md: `make findings`.
# It takes about 40 minutes on two cores, and resumes if stopped.
set -eu
out=results/findings

for spec in configs/findings/*.yaml; do
    nsort run "$spec" -o "$out/$(basename "$spec" .yaml)"
done
nsort check "$out"/certify-*
nsort plot "$out"/scaling-* --kind rate-n -o docs/figures/scaling.png

every="-a bz -a vlbz -a nst -a certify -a merge-vote -a round-robin"
nsort calibrate $every -a posterior-matching -n 8 -p 0.05 -p 0.2 -o "$out/choice"
nsort calibrate $every -n 64 -n 512 -p 0.05 -p 0.2 -o "$out/choice"
