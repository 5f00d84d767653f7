"""Read MULTIFAN-CL and Stock Synthesis files, and make copies with new tag priors.

Examples
--------
>>> len(bt.formats.reporting_groups(bt.formats.read_ini("run.ini", "run.tag")))
5
"""

from bayestag.formats.mfcl_frq import FrqFile, read_frq
from bayestag.formats.mfcl_groups import edit_ini, edit_par, reporting_groups, unequal_priors
from bayestag.formats.mfcl_ini import IniFile, read_ini
from bayestag.formats.mfcl_par import ParFile, read_par
from bayestag.formats.mfcl_releases import correct_releases
from bayestag.formats.mfcl_tag import TagFile, read_tag
from bayestag.formats.ranges import as_ranges
from bayestag.formats.ss3 import Ss3Control, read_ss3_control
from bayestag.formats.ss3_data import Ss3Data, read_ss3_data
from bayestag.formats.ss3_priors import Ss3Prior, edit_ss3_control, ss3_block, ss3_prior
from bayestag.formats.tokens import EditedFile

__all__ = [
    "EditedFile",
    "FrqFile",
    "IniFile",
    "ParFile",
    "Ss3Control",
    "Ss3Data",
    "Ss3Prior",
    "TagFile",
    "as_ranges",
    "correct_releases",
    "edit_ini",
    "edit_par",
    "edit_ss3_control",
    "read_frq",
    "read_ini",
    "read_par",
    "read_ss3_control",
    "read_ss3_data",
    "read_tag",
    "reporting_groups",
    "ss3_block",
    "ss3_prior",
    "unequal_priors",
]
