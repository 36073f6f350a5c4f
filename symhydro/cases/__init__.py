"""The problems of the paper, as short recipes on the public interface."""
