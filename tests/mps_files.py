"""A study's MPS file, solved by HiGHS alone."""

import highspy

import scuced


def solved_as_mps(study, folder):
    scuced.write_mps(study, path := folder / "model.mps")
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.readModel(str(path))
    highs.run()
    return highs
