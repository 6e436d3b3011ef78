# The Unix port wants this file in each variant. tests/install_judges.py passes the options.
