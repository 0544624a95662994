"""`kuatia-stream demo`: a story told on real servers, in which every claim is checked."""

from kuatia_stream.demo.deployment import running_deployment
from kuatia_stream.demo.narrator import Narrator
from kuatia_stream.demo.story import tell_story

__all__ = ["Narrator", "running_deployment", "tell_story"]
