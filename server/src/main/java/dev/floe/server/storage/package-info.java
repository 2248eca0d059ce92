/**
 * The data folder: checksummed logs and snapshots, group commit, and telling a torn tail from
 * damage. What a record means is up to the caller. {@code docs/storage.md} is the operator's view.
 */
package dev.floe.server.storage;
