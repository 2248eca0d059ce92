/**
 * Named sets on one engine: the catalogue, the coalescer that merges requests into launches, safe
 * retries, and what is written to storage. {@link dev.floe.server.sets.Sets} is the way in. Nothing
 * here knows of gRPC. {@code docs/guarantees.md} lists what is promised.
 */
package dev.floe.server.sets;
