/** Assembles a server from its parts: an engine, the sets on it, and the RPCs in front of them. */
package dev.floe.server;
