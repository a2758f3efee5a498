"""Nodes for anyone's graph: NIfTI files in, NIfTI files out. They run the same code as the command."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import BaseInterfaceInputSpec, File, InputMultiObject, SimpleInterface, TraitedSpec, traits

from gcm_bids.core.threads import limiting_threads
from gcm_bids.errors import DataError, UsageError
from gcm_bids.group.stats.inference import infer
from gcm_bids.inference.design import Design
from gcm_bids.inputs.seeds.plan import SeedPlan
from gcm_bids.io.atomic import write_bytes
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.grid import stack_maps
from gcm_bids.model.results import Output
from gcm_bids.model.statistics import STATISTICS, is_probability
from gcm_bids.prepare.events import trial_types
from gcm_bids.registry import MEASURES
from gcm_bids.settings.options import DEFAULTS, OPTIONS, settings_with
from gcm_bids.settings.seeds import GlmPeak, Region, SeedSpec
from gcm_bids.steps.chain import analyse_scan, at_once
from gcm_bids.steps.seeds import select_seed
from gcm_bids.steps.single_image import SingleImage


def _option(name: str, kind: Any) -> Any:
    """Returns the trait for an option of the command, with its default and its help."""
    if DEFAULTS[name] in (None, ()):
        return traits.Either(None, kind, desc=OPTIONS[name].help)
    return traits.Either(kind, default=DEFAULTS[name], usedefault=True, desc=OPTIONS[name].help)


def _statmap(measure: str, stat: str = "effect") -> File:
    what = MEASURES[measure].description
    return File(exists=True, desc=f"{what}. {MEASURES[measure].sign}" if stat == "effect" else f"p of {measure}")


class _Inputs(BaseInterfaceInputSpec):
    num_threads = traits.Int(1, usedefault=True, nohash=True, desc="threads to use")


class _ImageInputs(_Inputs):
    in_file = File(exists=True, mandatory=True, desc="a 4D NIfTI image; its JSON sidecars are read too")
    tr = traits.Float(desc="seconds between volumes (default: from the sidecar, else from the header)")


class _MaskedInputs(_ImageInputs):
    mask_file = File(exists=True, desc="the voxels to analyse (default: a computed brain mask)")


class _ImageOutputs(TraitedSpec):
    out_file = File(exists=True, desc="the image; its header tells the next of these nodes what was done")


class _FileNode(SimpleInterface):
    def write(self, folder: Path) -> Mapping[str, Path]:
        """Make the output files, and return them by trait."""
        raise NotImplementedError

    def _run_interface(self, runtime: Any) -> Any:
        with limiting_threads(self.inputs.num_threads):
            self._results = {name: str(path) for name, path in self.write(Path(runtime.cwd)).items()}
        return runtime

    def path(self, name: str) -> Path | None:
        value = getattr(self.inputs, name, None)
        return Path(value).absolute() if value else None

    def options(self) -> dict[str, Any]:
        """Returns the inputs that are options of the command."""
        return {
            name: value for name, value in self.inputs.get_traitsfree().items() if name in OPTIONS and value is not None
        }

    def image(self, **metadata: Any) -> SingleImage:
        given = {key: value for key, value in ({"RepetitionTime": self.inputs.tr} | metadata).items() if value}
        return SingleImage(
            Path(self.inputs.in_file).absolute(), given, self.path("mask_file"), self.path("events_file")
        )

    def named(self, folder: Path, ending: str) -> Path:
        return folder / f"{Path(self.inputs.in_file).name.partition('.')[0]}_{ending}.nii.gz"


def _write_map(path: Path, geometry: Geometry, output: Output) -> Path:
    write_bytes(path, output.encode(geometry)[0].content)
    return path


class _SliceTimeInputs(_ImageInputs):
    slice_times = traits.List(traits.Float, desc="seconds, for each slice (default: the sidecar's SliceTiming)")
    slice_direction = traits.Enum("i", "j", "k", "i-", "j-", "k-", desc="as BIDS's SliceEncodingDirection")


class SliceTimeImage(_FileNode):
    """Interpolate every slice to the middle of the acquisition."""

    input_spec, output_spec = _SliceTimeInputs, _ImageOutputs

    def write(self, folder: Path) -> Mapping[str, Path]:
        image = self.image(SliceTiming=self.inputs.slice_times, SliceEncodingDirection=self.inputs.slice_direction)
        image.slice_timed(out_file := self.named(folder, "slicetimed"))
        return {"out_file": out_file}


class _DetrendInputs(_MaskedInputs):
    highpass_cycles = _option("highpass_cycles", traits.Int)
    confounds_file = File(exists=True, desc="a table with a row for each volume, such as fMRIPrep's")
    confounds = _option("confounds", traits.List(traits.Str))
    fd_threshold = _option("fd_threshold", traits.Float)


class DetrendImage(_FileNode):
    """Remove the mean, the trend, slow cycles and confounds. Censored volumes, and all outside the mask, become 0."""

    input_spec, output_spec = _DetrendInputs, _ImageOutputs

    def write(self, folder: Path) -> Mapping[str, Path]:
        self.image().detrended(out_file := self.named(folder, "detrended"), self.path("confounds_file"), self.options())
        return {"out_file": out_file}


class _GlmSeedInputs(_MaskedInputs):
    events_file = File(exists=True, mandatory=True, desc="a BIDS events.tsv")
    expression = traits.Str("", usedefault=True, desc="such as 'face - house' (default: all events against baseline)")
    within_file = File(exists=True, desc="a mask to look for the peak in (default: everywhere)")
    confounds_file = File(exists=True, desc="a table such as fMRIPrep's, whose default confounds join the model")
    seed_radius = _option("seed_radius", traits.Float)
    glm_fwhm = _option("glm_fwhm", traits.Float)


class _GlmSeedOutputs(TraitedSpec):
    seed_file = File(exists=True, desc="a mask of the peak and its significant neighbours")
    z_file = File(exists=True, desc="the z map")


class GlmSeed(_FileNode):
    """Find a seed at the peak of a GLM. Give it the image before detrending: the GLM has its own drift model."""

    input_spec, output_spec = _GlmSeedInputs, _GlmSeedOutputs

    def write(self, folder: Path) -> Mapping[str, Path]:
        recording, within = self.image().recording(self.path("confounds_file")), self.path("within_file")
        if not trial_types(recording.events()):
            raise DataError(f"{self.inputs.events_file} has no events. Add them, or give the seed as a mask.")
        plan = SeedPlan.of(SeedSpec("seed", GlmPeak(self.inputs.expression)), Region(str(within)) if within else None)
        z, _, mask = select_seed(recording, plan, settings_with(**self.options())).results.outputs
        return {
            "z_file": _write_map(self.named(folder, "z"), recording.geometry, z),
            "seed_file": _write_map(self.named(folder, "seed"), recording.geometry, mask),
        }


class _MapInputs(_MaskedInputs):
    seed_file = File(exists=True, mandatory=True, desc="a mask of the seed, on any grid")
    random_seed = _option("random_seed", traits.Int)


class _SurrogateInputs(_MapInputs):
    null = _option("null", traits.Str)
    n_surrogates = _option("n_surrogates", traits.Int)


class _MapNode(_FileNode):
    """The image is analysed as it is, so detrend it first."""

    method: str

    def write(self, folder: Path) -> Mapping[str, Path]:
        recording, settings = self.image().recording(), settings_with(method=self.method, **self.options())
        plan, files = SeedPlan.of(SeedSpec("seed", Region(str(self.path("seed_file"))))), {}
        for output in analyse_scan(at_once, recording, [plan], settings).results[0].outputs:
            if (stat := output.entities.get("stat")) in ("effect", "p"):
                name = output.entities["meas"] + ("_p" if stat == "p" else "")
                files[f"{name}_file"] = _write_map(self.named(folder, name), recording.geometry, output)
        return files


class _GrangerInputs(_SurrogateInputs):
    order = _option("order", traits.Either(traits.Int, traits.Str))


class _GrangerOutputs(TraitedSpec):
    seed2vox_file, vox2seed_file, inst_file = _statmap("seed2vox"), _statmap("vox2seed"), _statmap("inst")
    dgc_file, dgc_p_file = _statmap("dgc"), _statmap("dgc", "p")
    trgc_file, trgc_p_file = _statmap("trgc"), _statmap("trgc", "p")
    skew_file, total_file = _statmap("skew"), _statmap("total")
    # These stay undefined where the image has too few coupled regions.
    latency_file, reslag_file = _statmap("latency"), _statmap("reslag")
    rawlag_file, latlag_file = _statmap("rawlag"), _statmap("latlag")


class GrangerImage(_MapNode):
    """Granger causality between a seed and every voxel of a detrended image."""

    input_spec, output_spec, method = _GrangerInputs, _GrangerOutputs, "gcm"


class _PatternInputs(_MapInputs):
    order = _option("order", traits.Either(traits.Int, traits.Str))
    window = _option("window", traits.Int)
    ridge = _option("ridge", traits.Float)
    seed_components = _option("seed_components", traits.Int)
    pattern_shifts = _option("pattern_shifts", traits.Int)


class _PatternOutputs(TraitedSpec):
    patseed2vox_file, patvox2seed_file = _statmap("patseed2vox"), _statmap("patvox2seed")
    patdgc_file, patdgc_p_file = _statmap("patdgc"), _statmap("patdgc", "p")
    pattrgc_file, avgdgc_file = _statmap("pattrgc"), _statmap("avgdgc")


class PatternImage(_MapNode):
    """Granger causality between the cube at a seed's centre and the cube around every voxel of a detrended image."""

    input_spec, output_spec, method = _PatternInputs, _PatternOutputs, "pattern"


class _CoherencyInputs(_SurrogateInputs):
    band = _option("band", traits.Either(traits.Tuple(traits.Float, traits.Float), traits.List(traits.Float)))


class _CoherencyOutputs(TraitedSpec):
    coh_file, coh_p_file = _statmap("coh"), _statmap("coh", "p")
    delay_file, delay_p_file = _statmap("delay"), _statmap("delay", "p")
    delayse_file = _statmap("delayse")


class CoherencyImage(_MapNode):
    """Coherence and phase delay between a seed and every voxel of a detrended image."""

    input_spec, output_spec, method = _CoherencyInputs, _CoherencyOutputs, "coherency"


class _PermutationInputs(_Inputs):
    in_files = InputMultiObject(File(exists=True), mandatory=True, desc="one map for each subject, all on one grid")
    mask_file = File(exists=True, desc="the voxels to test (default: those where no map is 0 or NaN)")
    groups = traits.List(traits.Bool, desc="for each map; tests True minus False (default: test the mean)")
    n_perm = _option("n_perm", traits.Int)
    tail = _option("tail", traits.Str)
    variance_smoothing = _option("variance_smoothing", traits.Float)
    random_seed = _option("random_seed", traits.Int)


class _PermutationOutputs(TraitedSpec):
    t_file = File(exists=True, desc=STATISTICS["t"])
    p_file = File(exists=True, desc=STATISTICS["p"])
    pfwe_file = File(exists=True, desc=STATISTICS["pfwe"])


class PermutationTest(_FileNode):
    """Test the subjects' mean by sign flips, or two groups by relabelling."""

    input_spec, output_spec = _PermutationInputs, _PermutationOutputs

    def write(self, folder: Path) -> Mapping[str, Path]:
        grid, maps = stack_maps(list(map(Path, self.inputs.in_files)), self.path("mask_file"))
        groups = self.inputs.groups or []
        if groups and len(groups) != len(maps):
            raise UsageError(f"There are {len(maps)} in_files and {len(groups)} groups. Give one for each.")
        design = Design.build(len(maps), ("groups", np.array(groups)) if groups else None, {})
        stats = infer(maps, design, settings_with(**self.options()), grid).stats
        return {
            f"{stat}_file": _write_map(
                folder / f"{stat}.nii.gz",
                grid,
                Output({}, "", stats[stat].astype(np.float32), {}, float(is_probability(stat))),
            )
            for stat in ("t", "p", "pfwe")
        }
