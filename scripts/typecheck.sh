#!/usr/bin/env bash
# Checks the JSDoc types of the pages' JavaScript. It needs Node.js; building takt does not.
set -euo pipefail
cd "$(dirname "$0")/.."

# Each page's scripts share one scope with those of controller/page.
for page in controller/daemon/internal/web/dashboard sim/report/scripts sim/estimate/scripts; do
  npx --yes --package typescript@5.9 tsc --noEmit --allowJs --checkJs --strict --skipLibCheck \
    --target es2023 --lib es2023,dom,dom.iterable controller/page/*.js "$page"/*.js
done
