"""The built-in rules, one file for each rule or family. Each registers itself."""

from switch_env.support import import_all

import_all(__name__)
