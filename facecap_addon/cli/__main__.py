"""`python -m facecap_addon.cli`"""

from . import main

main()
