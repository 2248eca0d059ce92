/**
 * The CPU engine: the same tables on the Java heap.
 *
 * <p>A big table is bound by cache misses, so {@code Prober} works in stages that let the misses of
 * many keys overlap. Threads own whole zones, so no slot is ever shared: there are no atomics, and
 * equal keys meet in the order that they came.
 */
package dev.floe.server.cpu;
