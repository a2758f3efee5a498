"""The works that the methods text can cite."""

# key: (in the text, in the list)
REFERENCES = {
    "benjamini": (
        "Benjamini and Hochberg 1995",
        "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical and powerful approach to "
        "multiple testing. Journal of the Royal Statistical Society B 57:289–300.",
    ),
    "freedman": (
        "Freedman and Lane 1983",
        "Freedman D, Lane D (1983). A nonstochastic interpretation of reported significance levels. Journal of "
        "Business and Economic Statistics 1:292–298.",
    ),
    "smith": (
        "Smith and Nichols 2009",
        "Smith SM, Nichols TE (2009). Threshold-free cluster enhancement: addressing problems of smoothing, "
        "threshold dependence and localisation in cluster inference. NeuroImage 44:83–98.",
    ),
    "geweke": (
        "Geweke 1982",
        "Geweke J (1982). Measurement of linear dependence and feedback between multiple time series. Journal of the "
        "American Statistical Association 77:304–313.",
    ),
    "goebel": (
        "Goebel et al. 2003",
        "Goebel R, Roebroeck A, Kim D-S, Formisano E (2003). Investigating directed cortical interactions in "
        "time-resolved fMRI data using vector autoregressive modeling and Granger causality mapping. Magnetic "
        "Resonance Imaging 21:1251–1261.",
    ),
    "haufe": (
        "Haufe et al. 2013",
        "Haufe S, Nikulin VV, Müller K-R, Nolte G (2013). A critical assessment of connectivity measures for EEG "
        "data: a simulation study. NeuroImage 64:120–133.",
    ),
    "hyvarinen": (
        "Hyvärinen and Smith 2013",
        "Hyvärinen A, Smith SM (2013). Pairwise likelihood ratios for estimation of non-Gaussian structural equation "
        "models. Journal of Machine Learning Research 14:111–152.",
    ),
    "kayser": (
        "Kayser et al. 2009",
        "Kayser AS, Sun FT, D'Esposito M (2009). A comparison of Granger causality and coherency in fMRI-based "
        "analysis of the motor system. Human Brain Mapping 30:3475–3494.",
    ),
    "kim": (
        "Kim et al. 2013",
        "Kim E, Kim D-S, Ahmad F, Park H (2013). Pattern-based Granger causality mapping in fMRI. Brain Connectivity "
        "3:569–577.",
    ),
    "nichols": (
        "Nichols and Holmes 2002",
        "Nichols TE, Holmes AP (2002). Nonparametric permutation tests for functional neuroimaging: a primer with "
        "examples. Human Brain Mapping 15:1–25.",
    ),
    "nilearn": (
        "nilearn, Abraham et al. 2014",
        "Abraham A et al. (2014). Machine learning for neuroimaging with scikit-learn. Frontiers in Neuroinformatics "
        "8:14.",
    ),
    "nipype": (
        "Gorgolewski et al. 2011",
        "Gorgolewski K et al. (2011). Nipype: a flexible, lightweight and extensible neuroimaging data processing "
        "framework in Python. Frontiers in Neuroinformatics 5:13.",
    ),
    "winkler": (
        "Winkler et al. 2014",
        "Winkler AM, Ridgway GR, Webster MA, Smith SM, Nichols TE (2014). Permutation inference for the general linear "
        "model. NeuroImage 92:381–397.",
    ),
    "zalesky": (
        "Zalesky et al. 2010",
        "Zalesky A, Fornito A, Bullmore ET (2010). Network-based statistic: identifying differences in brain networks. "
        "NeuroImage 53:1197–1207.",
    ),
    "power": (
        "Power et al. 2012",
        "Power JD, Barnes KA, Snyder AZ, Schlaggar BL, Petersen SE (2012). Spurious but systematic correlations in "
        "functional connectivity MRI networks arise from subject motion. NeuroImage 59:2142–2154.",
    ),
    "roebroeck": (
        "Roebroeck et al. 2005",
        "Roebroeck A, Formisano E, Goebel R (2005). Mapping directed influence over the brain using Granger causality "
        "and fMRI. NeuroImage 25:230–242.",
    ),
}
