/** Who may call what: tokens, roles and TLS, and the log of who did. */
package dev.floe.server.rpc.access;
