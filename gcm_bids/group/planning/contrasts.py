"""Which contrasts within subjects the group level tests."""

from gcm_bids import notes
from gcm_bids.effects.contrasts import possible_contrasts, resolve_contrast
from gcm_bids.errors import UsageError
from gcm_bids.group.planning.selection import Selection
from gcm_bids.group.planning.variables import SubjectVariables
from gcm_bids.model.comparison import Contrast
from gcm_bids.settings import Settings


def asked_contrasts(settings: Settings, variables: SubjectVariables) -> list[str]:
    """Returns the texts of --contrast, but for one that names the groups."""
    return [text for text in settings.contrast if text != variables.group_contrast]


def choose_contrasts(selection: Selection, variables: SubjectVariables, settings: Settings) -> list[Contrast]:
    """Returns those that are asked for, or else those that the participant level was given for any subject."""
    keys = [record.key for record in selection.finished]
    conditions = {result.case.condition for record in selection.finished for result in record.results}
    if (text := variables.group_contrast) and (others := possible_contrasts(text, keys, conditions)):
        column, (first, second) = settings.group_column, variables.group_names
        notes.warn(
            f"--contrast {text} is taken as the groups of {column}, although it also fits {others[0].in_full} within "
            f"subjects. To compare that change between the groups, give --contrast {others[0].in_full}. For the "
            f"groups alone, --contrast {column}-{first}-{column}-{second} leaves no doubt."
        )
    if asked := asked_contrasts(settings, variables):
        return list(dict.fromkeys(resolve_contrast(text, keys, conditions, variables.group_names) for text in asked))
    contrasts, records = [], selection.finished + selection.differences
    for text in dict.fromkeys(text for record in records for text in record.settings.get("contrast", [])):
        try:
            contrasts.append(resolve_contrast(text, keys, conditions))
        except UsageError:
            if text != variables.group_contrast:
                notes.warn(
                    f"The participant level's --contrast {text} is not tested: these results lack one of its sides."
                )
    return list(dict.fromkeys(contrasts))
