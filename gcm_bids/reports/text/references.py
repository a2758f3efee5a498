"""The works that the methods text can cite."""

from dataclasses import dataclass

_LATEX = str.maketrans({"ä": '{\\"a}', "ü": '{\\"u}', "–": "--"})


@dataclass(frozen=True)
class Reference:
    authors: str  # as in "Smith SM, Nichols TE", perhaps ending in "et al."
    year: int | None
    title: str
    journal: str = ""
    volume: str = ""
    pages: str = ""

    @property
    def _names(self) -> list[list[str]]:
        return [name.rsplit(" ", 1) for name in self.authors.removesuffix(" et al.").split(", ")]

    @property
    def in_text(self) -> str:
        surnames = [surname for surname, _ in self._names]
        is_many = len(surnames) > 2 or self.authors.endswith("et al.")
        return f"{f'{surnames[0]} et al.' if is_many else ' and '.join(surnames)} {self.year or 'n.d.'}"

    @property
    def in_full(self) -> str:
        where = " ".join(filter(None, [self.journal, ":".join(filter(None, [self.volume, self.pages]))]))
        return f"{self.authors} ({self.year or 'n.d.'}). {self.title}. {where}."

    def as_bibtex(self, key: str) -> str:
        names = [f"{surname}, {'. '.join(initials).replace(' -. ', '-')}." for surname, initials in self._names]
        fields = {
            "author": " and ".join(names + (["others"] if self.authors.endswith("et al.") else [])),
            "title": f"{{{self.title}}}",
            "journal" if self.volume else "howpublished": self.journal,
            "year": str(self.year or ""),
            "volume": self.volume,
            "pages": self.pages,
        }
        lines = [f"  {name} = {{{text.translate(_LATEX)}}}" for name, text in fields.items() if text]
        return ",\n".join([f"@{'article' if self.volume else 'misc'}{{{key}{self.year or ''}", *lines]) + "\n}\n"


_NEUROIMAGE, _HBM, _FRONTIERS = "NeuroImage", "Human Brain Mapping", "Frontiers in Neuroinformatics"
# fmt: off
REFERENCES = {
    "aal": Reference(
        "Rolls ET, Joliot M, Tzourio-Mazoyer N", 2015,
        "Implementation of a new parcellation of the orbitofrontal cortex in the automated anatomical labeling atlas",
        _NEUROIMAGE, "122", "1–5"),
    "benjamini": Reference(
        "Benjamini Y, Hochberg Y", 1995,
        "Controlling the false discovery rate: a practical and powerful approach to multiple testing",
        "Journal of the Royal Statistical Society B", "57", "289–300"),
    "desikan": Reference(
        "Desikan RS et al.", 2006,
        "An automated labeling system for subdividing the human cerebral cortex on MRI scans into gyral based regions "
        "of interest", _NEUROIMAGE, "31", "968–980"),
    "destrieux": Reference(
        "Destrieux C, Fischl B, Dale A, Halgren E", 2010,
        "Automatic parcellation of human cortical gyri and sulci using standard anatomical nomenclature",
        _NEUROIMAGE, "53", "1–15"),
    "dipy": Reference(
        "Garyfallidis E et al.", 2014, "Dipy, a library for the analysis of diffusion MRI data", _FRONTIERS, "8", "8"),
    "evans": Reference(
        "Evans AC, Janke AL, Collins DL, Baillet S", 2012, "Brain templates and atlases", _NEUROIMAGE, "62", "911–922"),
    "fastica": Reference(
        "Hyvärinen A", 1999, "Fast and robust fixed-point algorithms for independent component analysis",
        "IEEE Transactions on Neural Networks", "10", "626–634"),
    "fmriprep": Reference(
        "Esteban O et al.", 2019, "fMRIPrep: a robust preprocessing pipeline for functional MRI", "Nature Methods",
        "16", "111–116"),
    "fonov": Reference(
        "Fonov V, Evans AC, Botteron K, Almli CR, McKinstry RC, Collins DL", 2011,
        "Unbiased average age-appropriate atlases for pediatric studies", _NEUROIMAGE, "54", "313–327"),
    "freedman": Reference(
        "Freedman D, Lane D", 1983, "A nonstochastic interpretation of reported significance levels",
        "Journal of Business and Economic Statistics", "1", "292–298"),
    "fsaverage": Reference(
        "Fischl B, Sereno MI, Tootell RBH, Dale AM", 1999,
        "High-resolution intersubject averaging and a coordinate system for the cortical surface", _HBM, "8",
        "272–284"),
    "fslr": Reference(
        "Glasser MF et al.", 2013, "The minimal preprocessing pipelines for the Human Connectome Project", _NEUROIMAGE,
        "80", "105–124"),
    "geweke": Reference(
        "Geweke J", 1982, "Measurement of linear dependence and feedback between multiple time series",
        "Journal of the American Statistical Association", "77", "304–313"),
    "glasser": Reference(
        "Glasser MF et al.", 2016, "A multi-modal parcellation of human cerebral cortex", "Nature", "536", "171–178"),
    "goebel": Reference(
        "Goebel R, Roebroeck A, Kim D-S, Formisano E", 2003,
        "Investigating directed cortical interactions in time-resolved fMRI data using vector autoregressive modeling "
        "and Granger causality mapping", "Magnetic Resonance Imaging", "21", "1251–1261"),
    "haufe": Reference(
        "Haufe S, Nikulin VV, Müller K-R, Nolte G", 2013,
        "A critical assessment of connectivity measures for EEG data: a simulation study", _NEUROIMAGE, "64",
        "120–133"),
    "hyvarinen": Reference(
        "Hyvärinen A, Smith SM", 2013,
        "Pairwise likelihood ratios for estimation of non-Gaussian structural equation models",
        "Journal of Machine Learning Research", "14", "111–152"),
    "ica": Reference(
        "Smith BJ, Delmas P, Iwabuchi S, Kirk IJ", None,
        "Demonstrating causal links between fMRI time series using time-lagged correlation",
        "The University of Auckland"),
    "kayser": Reference(
        "Kayser AS, Sun FT, D'Esposito M", 2009,
        "A comparison of Granger causality and coherency in fMRI-based analysis of the motor system", _HBM, "30",
        "3475–3494"),
    "kim": Reference(
        "Kim E, Kim D-S, Ahmad F, Park H", 2013, "Pattern-based Granger causality mapping in fMRI",
        "Brain Connectivity", "3", "569–577"),
    "nichols": Reference(
        "Nichols TE, Holmes AP", 2002,
        "Nonparametric permutation tests for functional neuroimaging: a primer with examples", _HBM, "15", "1–25"),
    "niimath": Reference(
        "Rorden C, Webster M, Drake C, Jenkinson M, Clayden JD, Li N, Hanayik T", 2024,
        "niimath and fslmaths: replication as a method to enhance popular neuroimaging tools", "Aperture Neuro", "4"),
    "nilearn": Reference(
        "Abraham A et al.", 2014, "Machine learning for neuroimaging with scikit-learn", _FRONTIERS, "8", "14"),
    "nipype": Reference(
        "Gorgolewski K et al.", 2011,
        "Nipype: a flexible, lightweight and extensible neuroimaging data processing framework in Python", _FRONTIERS,
        "5", "13"),
    "power": Reference(
        "Power JD, Barnes KA, Snyder AZ, Schlaggar BL, Petersen SE", 2012,
        "Spurious but systematic correlations in functional connectivity MRI networks arise from subject motion",
        _NEUROIMAGE, "59", "2142–2154"),
    "roebroeck": Reference(
        "Roebroeck A, Formisano E, Goebel R", 2005,
        "Mapping directed influence over the brain using Granger causality and fMRI", _NEUROIMAGE, "25", "230–242"),
    "smith": Reference(
        "Smith SM, Nichols TE", 2009,
        "Threshold-free cluster enhancement: addressing problems of smoothing, threshold dependence and localisation "
        "in cluster inference", _NEUROIMAGE, "44", "83–98"),
    "thesis": Reference(
        "Roebroeck A", 2006,
        "Magnetic resonance imaging investigations of directed influence in the brain: methodological contributions "
        "and application to task switching studies", "Doctoral thesis, Maastricht University"),
    "winkler": Reference(
        "Winkler AM, Ridgway GR, Webster MA, Smith SM, Nichols TE", 2014,
        "Permutation inference for the general linear model", _NEUROIMAGE, "92", "381–397"),
    "xcpd": Reference(
        "Mehta K et al.", 2024, "XCP-D: a robust pipeline for the post-processing of fMRI data",
        "Imaging Neuroscience", "2", "1–26"),
    "yeo": Reference(
        "Yeo BTT et al.", 2011,
        "The organization of the human cerebral cortex estimated by intrinsic functional connectivity",
        "Journal of Neurophysiology", "106", "1125–1165"),
    "zalesky": Reference(
        "Zalesky A, Fornito A, Bullmore ET", 2010, "Network-based statistic: identifying differences in brain networks",
        _NEUROIMAGE, "53", "1197–1207"),
}
# fmt: on
