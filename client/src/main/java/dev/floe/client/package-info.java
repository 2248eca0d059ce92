/**
 * The Java client. Start at {@link dev.floe.client.FloeClient}.
 *
 * <p>A call on keys passes through these classes, in this order:
 *
 * <ol>
 *   <li>{@code FloeSet}, or its {@code FloeValues}, states it as a {@code KeyCall} and starts a
 *       {@code PendingCall}, which gathers the outcomes.
 *   <li>{@code CallSplitter} has {@code KeyFormat} and {@code ValueFormat} check its keys and
 *       values, and copies them into {@code KeySlice}s by shard.
 *   <li>Each shard's {@code ShardSender} queues slices in a {@code Backlog}, merges neighbours into
 *       a {@code RequestBatch}, and resends it safely if need be.
 *   <li>{@code PipelineStream} writes the batch, as a {@code PackedRequest}, to the Pipeline RPC.
 * </ol>
 *
 * <p>{@code SetAdmin} opens, creates, clears and drops sets. It reads each server's {@code
 * RemoteShard} into a {@code ShardMap}, which says whether they add up to a set. {@code
 * ShardedClear}, {@code ShardSpecs} and {@code GroupIds} help it with sets that span servers.
 *
 * <p>An {@code Endpoint} is one server. It makes the blocking RPCs, through a {@code
 * ResponseReader}. {@code Backoff}, {@code Timeout} and {@code ClientStatuses} decide when an
 * attempt is repeated, and {@code ClientRuntime} has the threads that a client's sets share.
 */
@NullMarked
package dev.floe.client;

import org.jspecify.annotations.NullMarked;
