/**
 * What both engines share: the table's geometry and permutations, the interface that an engine
 * implements, and the policy for growth and removal. {@code docs/internals/tables.md} explains the
 * design.
 */
package dev.floe.server.table;
