/**
 * The Java client. Start at {@link dev.floe.client.FloeClient}.
 *
 * <p>Inside, a {@code Call} is cut into {@code Part}s, one for each shard and stretch of its keys.
 * Each shard's {@code Lane} merges parts into {@code Batch}es and carries them, in order and with
 * safe retries, over one stream to an {@code Endpoint}. {@code Catalog} and {@code Survey} make and
 * check sets that span several servers.
 */
@NullMarked
package dev.floe.client;

import org.jspecify.annotations.NullMarked;
