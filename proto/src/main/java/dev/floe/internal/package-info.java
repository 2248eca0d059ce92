/**
 * What Floe's server, client and command share, so that they accept the same files. Not an API: it
 * may change in any release.
 */
package dev.floe.internal;
