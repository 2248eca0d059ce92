/** Exactly-once deduplication for Apache Flink. Start at {@link dev.floe.flink.Deduplicator}. */
@NullMarked
package dev.floe.flink;

import org.jspecify.annotations.NullMarked;
