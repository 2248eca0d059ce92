/**
 * The {@code floe} command. It reaches sets through the public client alone, on a server or in an
 * embedded one. These classes are not a public API.
 */
package dev.floe.cli;
