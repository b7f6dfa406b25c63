//! The check model, its front ends and the plans that measure and tag.
