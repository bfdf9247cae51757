package httpapi

// TicketDirectly lets a test see whether the direct entry answers a request.
var TicketDirectly = (*API).ticketDirectly
